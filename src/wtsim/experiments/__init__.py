"""The frozen settings of an experiment, and the public functions that run one."""
