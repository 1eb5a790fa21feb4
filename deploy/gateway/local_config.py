"""Dask Gateway on one machine, on loopback, for trying it out. It has no real authentication.

dask-gateway-server -f deploy/gateway/local_config.py
"""

import os
import sys

c = get_config()  # noqa: F821 (the server provides it)

c.Proxy.address = f"127.0.0.1:{os.environ.get('GATEWAY_PORT', '8000')}"
c.DaskGateway.address = "127.0.0.1:0"
c.DaskGateway.backend_class = "dask_gateway_server.backends.local.UnsafeLocalBackend"

# The defaults call `dask-scheduler` and `dask-worker`, which Dask no longer installs.
c.ClusterConfig.scheduler_cmd = [sys.executable, "-m", "dask", "scheduler"]
c.ClusterConfig.worker_cmd = [sys.executable, "-m", "dask", "worker", "--host", "127.0.0.1"]
c.ClusterConfig.worker_cores = 1
c.ClusterConfig.worker_memory = "2 G"
