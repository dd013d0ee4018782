LIGHT = {"arrival_rate": 0.05}
HEAVY = {"arrival_rate": 0.95}

ASSUMPTION, CHANGED = "sp.exp(-4 * s / 5) * (4 + B) / 5", "sp.exp(-s / 2) * (1 + B) / 2"
FOLLOW = ["Start, two assumptions"]


def draw(random):
    return {"arrival_rate": round(random.uniform(0.05, 0.95), 3)}
