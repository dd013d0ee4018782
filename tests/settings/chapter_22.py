LIGHT = {"load": 1.1, "fairness": 0.01}
HEAVY = {"load": 5, "fairness": 100}

ASSUMPTION, CHANGED = "arriving = lam\n", "arriving = 2 * lam\n"
FOLLOW = ["Growth and variability", "Demand in overload", "Figure 5.8", "Fixed points"]


def draw(random):
    return {
        "load": round(1 + 0.1 * 40 ** random.random(), 3),
        "fairness": random.choice([1, 2, round(10 ** random.uniform(-2, 2), 3)]),
    }
