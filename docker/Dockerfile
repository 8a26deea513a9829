# Build from the project's root: docker build -f docker/Dockerfile -t epicycle .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY schemas schemas
COPY operators operators
COPY topologies topologies
COPY backtest backtest
COPY oncall oncall
COPY cli cli
RUN python -m venv /opt/epicycle \
    && /opt/epicycle/bin/pip install --no-cache-dir -c constraints.txt '.[all]'

FROM python:3.11-slim
COPY --from=build /opt/epicycle /opt/epicycle
RUN useradd --uid 10001 --create-home epicycle
USER 10001
WORKDIR /home/epicycle
ENV PATH=/opt/epicycle/bin:$PATH NUMBA_CACHE_DIR=/home/epicycle/kernels
# Compiles the kernels. On another kind of processor they are compiled again at the first start.
RUN epicycle demo --stars 8 --out /tmp/demo && rm -r /tmp/demo
ENTRYPOINT ["epicycle"]
CMD ["worker", "photometry"]
