LIGHT = {"load": 0.05, "job_size": 0.1}
HEAVY = {"load": 0.95, "job_size": 10}

ASSUMPTION, CHANGED = "capacity = 1\n", "capacity = 2\n"
FOLLOW = ["Figure 1.1", "Figure 1.2", "Figure 1.4"]


def draw(random):
    return {
        "load": round(random.uniform(0.05, 0.95), 3),
        "job_size": round(10 ** random.uniform(-1.3, 1.3), 2),
    }
