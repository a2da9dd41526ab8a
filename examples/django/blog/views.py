from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.views.decorators.http import require_POST

from .models import Post


def posts(request: HttpRequest) -> HttpResponse:
    titles = [post.title for post in Post.objects.all()]
    return JsonResponse({"reader": request.user.username, "posts": titles})


@require_POST
@login_required
def sign(request: HttpRequest) -> HttpResponse:
    """Changes the name that the user signs posts with."""
    request.user.first_name = request.POST["name"]
    request.user.save()
    return HttpResponse(status=204)
