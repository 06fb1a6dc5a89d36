import asyncio
import hashlib

from fastapi import FastAPI, Request, Response, UploadFile, WebSocket
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import StreamingResponse
from pydantic import BaseModel

app = FastAPI()

# Only this part is compressed, because the middleware would hold streams back.
catalog = FastAPI()
catalog.add_middleware(GZipMiddleware)
app.mount("/catalog", catalog)


class Item(BaseModel):
    name: str
    price: float


@app.get("/items/")
@catalog.get("/items/")
def list_items(count: int = 1):
    return [{"name": f"item {number}"} for number in range(count)]


@app.post("/items/", status_code=201)
def create_item(item: Item, response: Response):
    response.set_cookie("last", "created")
    response.set_cookie("seen", "yes", httponly=True)
    return item


@app.delete("/items/{name}", status_code=204)
def delete_item(name: str):
    pass


@app.post("/files")
async def upload(file: UploadFile):
    return {"name": file.filename, "sha256": hashlib.sha256(await file.read()).hexdigest()}


@app.get("/client")
def client(request: Request):
    return {"address": request.client.host, "url": str(request.url)}


@app.get("/ticks")
def ticks(media_type: str):
    async def forever():
        while True:
            yield "data: tick\n\n"
            await asyncio.sleep(1)

    return StreamingResponse(forever(), media_type=media_type)


@app.websocket("/ws")
async def shout(websocket: WebSocket):
    await websocket.accept()
    await websocket.send_text((await websocket.receive_text()).upper())
    await websocket.close(4000, "That is all")
