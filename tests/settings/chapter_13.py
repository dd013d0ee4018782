LIGHT = {"load": 0.05}
HEAVY = {"load": 0.95}

ASSUMPTION, CHANGED = "speed = 1\n", "speed = 2\n"
FOLLOW = ["Inversion answers", "Inversion digits", "Inversion poles", "Inversion floor"]


def draw(random):
    return {"load": round(random.uniform(0.05, 0.95), 3)}
