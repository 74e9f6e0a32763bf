from .clocks import Clock as Clock
from .clocks import Exponential as Exponential
from .clocks import Fixed as Fixed
from .clocks import Gamma as Gamma
from .clocks import Lognormal as Lognormal
from .clocks import MittagLeffler as MittagLeffler
from .clocks import Observed as Observed
from .clocks import Weibull as Weibull
from .disease import Disease as Disease
from .errors import InputError as InputError
from .errors import Notice as Notice
from .solver import solve as solve
from .stability import endemic_stability as endemic_stability
from .theory import closed_form_rm as closed_form_rm
from .theory import death_probability as death_probability
from .theory import endemic_state as endemic_state
from .theory import g as g
from .theory import g_e as g_e
from .theory import g_m as g_m
from .theory import growth_rate as growth_rate
from .theory import mean_sojourn as mean_sojourn
from .theory import r0 as r0
from .theory import recovery_probability as recovery_probability
from .theory import rm as rm

__version__: str
