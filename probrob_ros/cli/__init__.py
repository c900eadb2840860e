"""The `probrob` command. Private: see `probrob_ros.api`."""

from probrob_ros.core.threads import default_to_one_blas_thread

default_to_one_blas_thread()
