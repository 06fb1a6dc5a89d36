FROM python:3.13-slim
WORKDIR /app
RUN pip install --no-cache-dir django gunicorn
COPY . .
ENV HOST=0.0.0.0
EXPOSE 8000
CMD ["sh", "-c", "exec gunicorn shop.wsgi --bind $HOST:$PORT"]
