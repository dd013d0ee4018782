LIGHT = {"arrival_rate": 0.05, "size_rate": 1, "job_size": 0.2}
HEAVY = {"arrival_rate": 1.9, "size_rate": 2.0, "job_size": 5}

ASSUMPTION, CHANGED = "speed = 1\n", "speed = 2\n"
FOLLOW = ["Figure 3.1", "Figure 3.2", "Figure 3.3", "Table 3.1", "Table 3.2"]


def draw(random):
    size_rate = round(10 ** random.uniform(-1, 1), 2)
    return {
        "arrival_rate": round(size_rate * random.uniform(0.05, 0.95), 4),
        "size_rate": size_rate,
        "job_size": round(10 ** random.uniform(-1.3, 1.3) / size_rate, 4),
    }
