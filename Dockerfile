# Add your solver in an image built FROM this one, and use that for the workers.
FROM python:3.13-slim

RUN apt-get update \
    && apt-get install -y --no-install-recommends bubblewrap \
    && rm -r /var/lib/apt/lists

COPY . /source
RUN pip install --no-cache-dir -c /source/constraints.txt /source \
    && rm -r /source \
    && useradd --create-home --uid 10001 gsa

USER gsa
WORKDIR /home/gsa
EXPOSE 8000
CMD ["gsa", "serve", "--host", "0.0.0.0"]
