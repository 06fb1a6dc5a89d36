FROM python:3.13-slim
WORKDIR /app
RUN pip install --no-cache-dir fastapi uvicorn websockets python-multipart
COPY . .
ENV HOST=0.0.0.0
EXPOSE 8000
CMD ["sh", "-c", "exec uvicorn main:app --host $HOST --port $PORT --timeout-keep-alive 75 --forwarded-allow-ips '*'"]
