LIGHT = {"load": 0.05, "job_size": 0.2}
HEAVY = {"load": 0.95, "job_size": 10}

ASSUMPTION, CHANGED = "speed = 1\n", "speed = 2\n"
FOLLOW = ["Priority cumulants", "Figure 3.4", "Figure 3.5", "Figure 3.6"]


def draw(random):
    return {
        "load": round(random.uniform(0.05, 0.95), 3),
        "job_size": round(10 ** random.uniform(-1.3, 1.3), 2),
    }
