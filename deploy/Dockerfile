# From the repository's root: docker build -f deploy/Dockerfile -t daycurve:0.1.0 .
FROM python:3.11-slim-bookworm AS build
ARG EXTRAS=avro,exchanges,fast,postgres,protobuf
WORKDIR /source
COPY . .
RUN python -m venv /opt/daycurve \
    && /opt/daycurve/bin/pip install --no-cache-dir -c constraints.txt ".[${EXTRAS}]"

FROM python:3.11-slim-bookworm
RUN groupadd --gid 10001 daycurve \
    && useradd --uid 10001 --gid daycurve --no-log-init --home-dir /var/lib/daycurve daycurve \
    && install -d -o daycurve -g daycurve /var/lib/daycurve
COPY --from=build /opt/daycurve /opt/daycurve
ENV PATH=/opt/daycurve/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    MPLCONFIGDIR=/tmp/matplotlib
USER 10001:10001
# A SQLite state lands here unless the configuration says otherwise.
WORKDIR /var/lib/daycurve
VOLUME /var/lib/daycurve
EXPOSE 8484
HEALTHCHECK --interval=30s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8484/healthz', timeout=4)"]
ENTRYPOINT ["daycurve"]
CMD ["run", "-c", "/etc/daycurve/daycurve.toml", "--host", "0.0.0.0"]
