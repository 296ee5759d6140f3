from intradyne.core.signal import Signal
from intradyne.modulation import Constellation
