FROM python:3.11-slim
COPY . /source
RUN pip install --no-cache-dir --constraint /source/constraints.txt '/source[postgres]' \
    && rm -r /source \
    && useradd --create-home planner \
    && install -d -o planner /results
USER planner
WORKDIR /home/planner
# Compile the models into the image, so that no container has to.
RUN sparewise demo --direct --out warm-up && rm -r warm-up
ENTRYPOINT ["sparewise"]
CMD ["serve", "/input", "--out", "/results"]
