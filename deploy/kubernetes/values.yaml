# Values for the dask-gateway Helm chart. Set the image, and an authenticator, before installing:
#   helm upgrade --install dask-gateway dask/dask-gateway -f deploy/kubernetes/values.yaml
gateway:
  auth:
    type: jupyterhub
    jupyterhub:
      apiToken: "" # the token of the dask-gateway service in your JupyterHub
  backend:
    image:
      name: REGISTRY/roughdist
      tag: "0.1.0"
    scheduler:
      cores: { request: 1, limit: 1 }
      memory: { request: 2G, limit: 4G }
    worker:
      cores: { request: 1, limit: 1 }
      memory: { request: 1.5G, limit: 2G }
      threads: 1
  extraConfig:
    # The defaults call `dask-scheduler` and `dask-worker`, which Dask no longer installs.
    commands: |
      c.KubeClusterConfig.scheduler_cmd = ["python", "-m", "dask", "scheduler"]
      c.KubeClusterConfig.worker_cmd = ["python", "-m", "dask", "worker"]
      c.KubeClusterConfig.idle_timeout = 1800
