LIGHT = {"load_1": 0.025, "load_2": 0.025, "capacity": 0.5}
HEAVY = {"load_1": 0.475, "load_2": 0.475, "capacity": 0.5}

ASSUMPTION, CHANGED = "alpha = lam * (size_mgf - 1)\n", "alpha = lam * (size_mgf - 1) / 2\n"
FOLLOW = ["Cheapest surge", "Class 1 on the chain", "Parking lot decay rates", "Late without a jam"]


def draw(random):
    capacity = random.choice([1, *[round(random.uniform(0.05, 1), 2)] * 4])
    load_2 = round(random.uniform(0.05, 0.9) * capacity, 4)
    load_1 = round(random.uniform(0.05, 1) * (0.95 - load_2), 4)
    return {"load_1": load_1, "load_2": load_2, "capacity": capacity}
