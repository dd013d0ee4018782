# At this weight the buffer all but never fills.
LIGHT = {"load": 0.025, "size_rate": 1, "capacity": 1, "weight": 12.5}
HEAVY = {"load": 0.475, "size_rate": 0.5, "capacity": 10.0, "weight": 3}

ASSUMPTION, CHANGED = "return n / (n + w)", "return 2 * n / (2 * n + w)"
FOLLOW = ["Whole weights", "Weight trade-off", "Best weights", "Best weight", "Huge flow"]


def draw(random):
    return {
        "load": round(random.uniform(0.025, 0.475), 3),
        "size_rate": random.choice([0.1, 1 / 3, 1, 2.5, 40]),
        "capacity": random.choice([0.2, 1, 1.0, 3, 100]),
        "weight": random.choice([random.randint(1, 20), round(random.uniform(0.1, 6), 1)]),
    }
