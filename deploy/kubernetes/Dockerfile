# One image for Dask Gateway's schedulers and workers. From the checkout's top folder:
#   docker build -f deploy/kubernetes/Dockerfile -t REGISTRY/roughdist:0.1.0 .
# The minor version must be that of the client.
ARG PYTHON=3.13
FROM python:${PYTHON}-slim

COPY pyproject.toml README.md LICENSE /source/
COPY roughdist /source/roughdist
RUN pip install --no-cache-dir "/source[gateway,s3,gcs,azure,dashboard]" && rm -r /source \
    && useradd --create-home --uid 1000 dask

# The installed package is read-only to this user, so compiled kernels are kept elsewhere.
ENV NUMBA_CACHE_DIR=/tmp/numba MPLCONFIGDIR=/tmp/matplotlib
USER 1000
WORKDIR /home/dask
