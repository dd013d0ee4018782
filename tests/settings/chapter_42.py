LIGHT = {"think_rate": 0.113}  # a load of 0.05
HEAVY = {"think_rate": 4.37}  # a load of 0.95

ASSUMPTION = "return (link.N - i) * link.lam, link.mu * sent\n"
CHANGED = "return (link.N - i) * link.lam, 2 * link.mu * sent\n"
FOLLOW = ["Figure 1", "Figure 2", "Figure 3", "Access designs"]


def draw(random):
    users = random.choice([1, 2, 3, 5, 8, 10, 12, 20, 30])
    min_rate, size_rate = (round(10 ** random.uniform(-1, 1), 2) for _ in range(2))
    filling = round(users * random.uniform(0.1, 0.9), 2)  # so many users fill the link
    if users > 1 and random.random() < 0.3:
        filling = random.randrange(1, users)
    active = filling / users * random.uniform(0.05, 0.95)
    return {
        "think_rate": float(f"{size_rate * min_rate * active / (1 - active):.3g}"),
        "size_rate": size_rate,
        "users": users,
        "capacity": round(filling * min_rate, 4),
        "peak_rate": round(min_rate * random.choice([1, 1.1, 1.5, 2, 3, 10]), 3),
        "min_rate": min_rate,
        "threshold": round(random.choice([0, 0.1, 1, 2, 5, 20]) / size_rate, 3),
    }
