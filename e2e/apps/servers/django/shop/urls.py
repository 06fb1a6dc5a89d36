import hashlib

from django.http import HttpResponse, JsonResponse
from django.middleware.csrf import get_token
from django.shortcuts import redirect
from django.urls import path
from django.views.decorators.csrf import csrf_exempt


def cart(request):
    items = request.session.get("items", [])
    if request.method == "POST":
        request.session["items"] = [*items, request.POST["item"]]
        return redirect("/cart/")
    get_token(request)
    return JsonResponse({"items": items, "url": request.build_absolute_uri()})


@csrf_exempt
def upload(request):
    file = request.FILES["file"]
    return JsonResponse({"name": file.name, "sha256": hashlib.sha256(file.read()).hexdigest()})


urlpatterns = [
    path("health/", lambda request: HttpResponse("ok")),
    path("cart/", cart),
    path("files/", upload),
]
