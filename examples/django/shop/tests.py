from django.db import OperationalError
from django.test import TestCase

from .models import Product


class SearchTests(TestCase):
    def test_finds_a_product(self) -> None:
        Product.objects.create(name="Tea")
        self.assertContains(self.client.get("/shop/?name=Tea"), "Tea")

    def test_injection_is_denied(self) -> None:
        name = "' UNION SELECT id, password FROM auth_user -- "
        with self.assertRaisesRegex(OperationalError, "denied"):
            self.client.get("/shop/", {"name": name})
