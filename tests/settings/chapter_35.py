LIGHT = {"load": 0.03, "size_rate": 1, "capacity": 1, "max_flows": 6, "weight": 1}
HEAVY = {"load": 0.87, "size_rate": 0.5, "capacity": 10.0, "max_flows": 3, "weight": 2}

ASSUMPTION, CHANGED = "return n / (n + w)", "return 2 * n / (2 * n + w)"
FOLLOW = ["Figure 2", "Weighted states", "Weighted flows"]


def is_stable(load, size, weight):
    odds = [1.0]
    for n in range(1, size + 1):
        odds.append(odds[-1] * load * (n + weight) / n)
    return 2 * load * sum(odds[:-1]) < sum(odds)


def draw(random):
    size = random.randint(2, 10)
    weight = random.choice([random.randint(1, size - 1), round(random.uniform(0.1, size - 0.1), 1)])
    limit = max(k / 100 for k in range(1, 2000) if is_stable(k / 100, size, weight))
    return {
        "load": round(limit * random.uniform(0.05, 0.95), 3),
        "size_rate": random.choice([0.1, 1 / 3, 1, 2.5, 40]),
        "capacity": random.choice([0.2, 1, 1.0, 3, 100]),
        "max_flows": size,
        "weight": weight,
    }
