# The image for all three services. From the top of the repository:
#   docker build -f docker/Dockerfile -t hubpact .
ARG BASE=python:3.12-slim

FROM ${BASE} AS build
# With OFFLINE=1, every package comes from the wheels that were put into docker/wheels.
ARG OFFLINE=0
# Further packages: pyarrow for Parquet files, pandapower for its networks.
ARG EXTRA=""
ENV PIP_NO_INDEX=${OFFLINE} PIP_FIND_LINKS=/source/docker/wheels PIP_NO_CACHE_DIR=1
COPY . /source
RUN python3 -m venv /tmp/tools && python3 -m venv --without-pip /opt/hubpact \
    && install="/tmp/tools/bin/pip --python /opt/hubpact/bin/python install --no-compile" \
    && python3 /source/docker/requirements.py > /tmp/requirements.txt \
    && $install -r /tmp/requirements.txt ${EXTRA} \
    && $install --no-deps /source \
    && find /opt/hubpact -type d -name tests -prune -exec rm -rf {} + \
    && /opt/hubpact/bin/python -c "import hubpact.cli.status, hubpact.deployment.services, \
hubpact.launch.jobs as jobs; jobs.preload_hubs()"

FROM ${BASE}
COPY --from=build /opt/hubpact /opt/hubpact
ENV PATH=/opt/hubpact/bin:$PATH HUBPACT_FILE=/party OPENBLAS_NUM_THREADS=1
USER 10001:10001
WORKDIR /party
HEALTHCHECK --interval=30s --timeout=30s --start-period=60s \
    CMD ["hubpact", "status", "--check", "--timeout", "15"]
ENTRYPOINT ["hubpact"]
CMD ["--help"]
