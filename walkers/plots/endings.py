"""The kinds of file, apart from the code that writes them, which is slow to import."""

PICTURES = ".png", ".svg", ".pdf"
FILMS = ".mp4", ".gif", ".png"
