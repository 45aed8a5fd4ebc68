# The controller, on os-ken. Its base must be a Debian that packages Python 3.15.
ARG BASE=debian:forky-slim
FROM $BASE

RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates python3.15-venv tini \
    && rm -r /var/lib/apt/lists/*

ENV PATH=/opt/qos-multicast/bin:$PATH NUMBA_CACHE_DIR=/var/cache/qos-multicast
COPY . /usr/src/qos-multicast
RUN python3.15 -m venv /opt/qos-multicast \
    && pip install --no-cache-dir /usr/src/qos-multicast \
    && useradd --uid 10001 qos \
    && install -d -o qos /var/lib/qos-multicast $NUMBA_CACHE_DIR

USER 10001
WORKDIR /var/lib/qos-multicast
RUN python -c 'from qos_multicast_app.trees.solver import warm_up; warm_up()'

VOLUME /var/lib/qos-multicast
EXPOSE 6653 8090
# As a container's first process, the controller would ignore SIGTERM.
ENTRYPOINT ["tini", "--", "qos-multicast"]
CMD ["run"]
