LIGHT = {"arrival_rate": 0.075}
HEAVY = {"arrival_rate": 1.425}

ASSUMPTION, CHANGED = "sp.diag(r1, r2)\n", "sp.diag(2 * r1, r2)\n"
FOLLOW = ["Varying cumulant", "Varying bound", "Varying chain", "Varying pace"]


def draw(random):
    fast = round(10 ** random.uniform(-0.5, 1), 2)
    speeds = [fast, round(fast * random.choice([0, 1, *[random.random()] * 4]), 2)]
    down, up = (round(10 ** random.uniform(-1, 1), 2) for _ in speeds)
    mean_speed = (up * speeds[0] + down * speeds[1]) / (down + up)
    arrival_rate = round(random.uniform(0.05, 0.95) * mean_speed, 6)
    return {"arrival_rate": arrival_rate, "speeds": speeds, "switch_rates": [down, up]}
