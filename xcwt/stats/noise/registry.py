"""The noise models, by the names that the argument `noise` takes."""

from .model import NoiseModel
from .power_law import PowerLaw
from .red_noise import RedNoise

NOISE_MODELS: dict[str, NoiseModel] = {"red": RedNoise(), "power_law": PowerLaw()}
