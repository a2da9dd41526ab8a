from typing import Any

from django.core.management import BaseCommand

from shop.models import Product


class Command(BaseCommand):
    help = "Adds a product, in the shop's ring."

    def add_arguments(self, parser: Any) -> None:
        parser.add_argument("name")

    def handle(self, name: str, **options: Any) -> None:
        Product.objects.create(name=name)
