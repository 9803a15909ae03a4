# From the repository's root: docker build --file deploy/Dockerfile --tag barrierwatch .
FROM python:3.11.14-slim-bookworm AS base

FROM base AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /src
COPY requirements.txt ./
RUN python -m venv /opt/barrierwatch \
    && /opt/barrierwatch/bin/pip install --requirement requirements.txt
COPY pyproject.toml requirements-dev.txt README.md LICENSE ./
COPY docs/runbook.md docs/
COPY models models
COPY service service
# The connectors' libraries, such as --build-arg EXTRAS=mqtt,opcua,sql. requirements-dev.txt pins them.
ARG EXTRAS=
RUN /opt/barrierwatch/bin/pip install --constraint requirements-dev.txt ".${EXTRAS:+[$EXTRAS]}" \
    && /opt/barrierwatch/bin/pip check

FROM base
# A new volume at /data takes this folder's owner.
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /tmp barrierwatch \
    && install --directory --owner barrierwatch --group barrierwatch /data /models
COPY --from=build /opt/barrierwatch /opt/barrierwatch
# Beyond loopback, serve and worker refuse to start with neither tokens nor --no-auth.
ENV PATH=/opt/barrierwatch/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    MPLCONFIGDIR=/tmp/matplotlib \
    BARRIERWATCH_LISTEN=0.0.0.0:8742 \
    BARRIERWATCH_DATA=/data
USER 10001:10001
WORKDIR /models
EXPOSE 8742
ENTRYPOINT ["barrierwatch"]
CMD ["serve"]
