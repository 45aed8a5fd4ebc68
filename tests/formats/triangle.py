"""Every sample is the same triangle, with the quirks of its format."""

from pathlib import Path

SAMPLES = Path(__file__).parent / "samples"
NAMES = sorted(path.name for path in SAMPLES.iterdir())


def sample(name):
    return (SAMPLES / name).read_text(encoding="utf-8")


def values(graph, attribute):
    return [graph.edges[ends].get(attribute) for ends in ((1, 2), (2, 3), (1, 3))]
