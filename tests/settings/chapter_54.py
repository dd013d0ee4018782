LIGHT = {"load": 0.05, "shape": 6, "mean_rate": 1}
HEAVY = {"load": 0.95, "shape": 1.2, "mean_rate": 1000}

ASSUMPTION, CHANGED = "speed = 1\n", "speed = 2\n"
FOLLOW = ["Slotted moments", "Slotted heavy tail"]


def draw(random):
    return {
        "load": round(random.uniform(0.05, 0.95), 3),
        "shape": round(1 + 10 ** random.uniform(-1, 1), random.choice([1, 2])),
        "mean_rate": round(10 ** random.uniform(-1, 3), 2),
    }
