FROM python:3.11-slim
COPY . /source
RUN PIP_CONSTRAINT=/source/constraints.txt PIP_BUILD_CONSTRAINT=/source/constraints.txt \
    pip install --no-cache-dir '/source[postgres]' \
    && rm -r /source \
    && useradd --create-home planner \
    && install -d -o planner /results
USER planner
WORKDIR /home/planner
ENTRYPOINT ["sparewise"]
CMD ["serve", "/input", "--out", "/results"]
