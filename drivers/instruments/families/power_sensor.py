"""What power sensors share."""

from ..driver import Alarm

QUESTIONABLE_POWER = Alarm("STAT:QUES:POW:COND?", 2, meaning="overload or corrupt data")
