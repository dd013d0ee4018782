LIGHT = {"lane": 0.05, "fairness": 0.01, "line_flows": [1, 1]}
HEAVY = {"lane": 1, "fairness": 100, "line_flows": [500, 30, 0, 30, 1, 2.5, 7]}

# Fairness among classes, however many flows they have.
ASSUMPTION, CHANGED = "w * z * U.subs(x, rate / z)", "w * U.subs(x, rate)"
FOLLOW = ["Line counter-examples"]


def draw(random):
    crossing = [random.randint(0, 20) for _ in range(random.randint(0, 5))]
    return {
        "lane": round(random.uniform(0.05, 1.2), 3),
        "fairness": random.choice([1, 2, round(10 ** random.uniform(-2, 2), 3)]),
        "line_flows": [random.randint(1, 20), random.randint(1, 20), *crossing],
    }
