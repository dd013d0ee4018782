import chapter_34

LIGHT, HEAVY, draw = chapter_34.LIGHT, chapter_34.HEAVY, chapter_34.draw

ASSUMPTION, CHANGED = "return n / (n + w)", "return 2 * n / (2 * n + w)"
FOLLOW = ["Figure 2", "Weighted states", "Weighted flows"]
