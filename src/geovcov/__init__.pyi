from .api import fit as fit
from .api import infer as infer
from .core.design import Design as Design
from .core.inference import Inference as Inference
from .core.option import Option as Option
from .core.pair_kernel import PairKernel as PairKernel
from .data.files.reader import read as read
from .errors import GeovcovError as GeovcovError
from .errors import GeovcovWarning as GeovcovWarning
from .output.methods import methods as methods
from .output.report import report as report
from .output.tables.esttab import esttab as esttab
from .pipeline.custom import register as register
from .procedures.calibrate import calibrate as calibrate
from .procedures.compare import compare as compare
from .procedures.covariogram import covariogram as covariogram
from .procedures.detrending.detrend import detrend as detrend
from .procedures.mantel import mantel as mantel
from .procedures.moran import moran as moran
from .procedures.noise import noise as noise
from .procedures.persistence.unit_root import unit_root as unit_root
from .procedures.randomization.randomize import randomize as randomize
from .procedures.robustness import robustness as robustness
from .procedures.weak_instruments.anderson_rubin import anderson_rubin as anderson_rubin
from .utils.markup import raw as raw

__version__: str
