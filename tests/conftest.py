import signal

import matplotlib
from hypothesis import HealthCheck, settings

# A shell starts background jobs with Ctrl-C ignored, and the tests of interruption would then never end.
signal.signal(signal.SIGINT, signal.default_int_handler)
matplotlib.use("Agg")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
