LIGHT = {"load": 0.05, "mean_rate": 1}
HEAVY = {"load": 0.95, "mean_rate": 1000}

ASSUMPTION, CHANGED = "speed = 1\n", "speed = 2\n"
FOLLOW = ["Slotted delay tails", "Slotted bounds"]


def draw(random):
    return {
        "load": round(random.uniform(0.05, 0.95), 3),
        "mean_rate": round(10 ** random.uniform(-1, 3), 2),
    }
