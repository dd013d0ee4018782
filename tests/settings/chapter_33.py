LIGHT = {"load": 0.025, "light_load": 0.45, "size_rate": 1, "capacity": 1, "max_flows": 10}
HEAVY = {"load": 0.95, "light_load": 0.05, "size_rate": 0.5, "capacity": 10.0, "max_flows": 2}

ASSUMPTION, CHANGED = "return sp.Rational(1, n + 1)", "return sp.Rational(1, 2 * n + 1)"
FOLLOW = ["Relay scenarios", "Relay decay rates"]


def draw(random):
    size = random.choice(range(2, 13))
    loads = (k / 1000 for k in range(1, 1001))
    limit = max(load for load in loads if sum((n - 1) * load**n for n in range(size + 1)) < 0)
    return {
        "load": round(limit * random.uniform(0.05, 0.95), 3),
        "light_load": round(limit * random.uniform(0.05, 0.95), 3),
        "size_rate": random.choice([0.1, 1 / 3, 1, 2.5, 40]),
        "capacity": random.choice([0.2, 1, 1.0, 3, 100]),
        "max_flows": size,
    }
