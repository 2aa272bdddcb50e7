FROM python:3.11-slim AS build
RUN pip install --no-cache-dir uv
ENV UV_PROJECT_ENVIRONMENT=/opt/gridwright UV_COMPILE_BYTECODE=1
WORKDIR /source
COPY pyproject.toml uv.lock README.md ./
RUN uv sync --frozen --no-default-groups --no-install-project
COPY app app
COPY workers workers
RUN uv sync --frozen --no-default-groups --no-editable

FROM python:3.11-slim
COPY --from=build /opt/gridwright /opt/gridwright
RUN useradd --uid 10001 --create-home gridwright && install -d -o gridwright /data
USER 10001
ENV PATH=/opt/gridwright/bin:$PATH \
    NUMBA_CACHE_DIR=/home/gridwright/kernels \
    GRIDWRIGHT_DATA_DIR=/data
# The cache is for the processor that builds the image; another kind compiles at its first start.
RUN gridwright compile
EXPOSE 8000
ENTRYPOINT ["gridwright"]
CMD ["serve", "--host", "0.0.0.0"]
