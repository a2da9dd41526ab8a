from django.http import HttpRequest, HttpResponse
from django.template.response import TemplateResponse

from .models import Product


def search(request: HttpRequest) -> HttpResponse:
    """Has an SQL injection on purpose. The template runs the query."""
    name = request.GET.get("name", "")
    products = Product.objects.raw(
        f"SELECT id, name FROM shop_product WHERE name = '{name}'")
    return TemplateResponse(request, "shop/list.html", {"products": products})
