LIGHT = {"arrival_rate": 0.05}
HEAVY = {"arrival_rate": 0.95}

ASSUMPTION, CHANGED = "speed = 1\n", "speed = 2\n"
FOLLOW = ["MD1 Cramer condition", "Table 2.1", "Table 2.2", "Table 2.3"]


def draw(random):
    return {"arrival_rate": round(random.uniform(0.05, 0.95), 3)}
