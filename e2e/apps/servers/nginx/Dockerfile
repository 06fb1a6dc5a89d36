FROM nginx:alpine
WORKDIR /site
COPY . .
EXPOSE 8080
CMD ["nginx", "-p", ".", "-c", "nginx.conf", "-e", "stderr", "-g", "daemon off;"]
