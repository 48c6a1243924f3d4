from . import canvas as canvas
from . import curves as curves
from . import maps as maps
from . import verdicts as verdicts
from .canvas import Axes as Axes
