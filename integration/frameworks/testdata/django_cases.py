"""Runs in the example application, under Django's test runner."""

import asyncio
import contextvars
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Iterator
from unittest import mock

from asgiref.sync import sync_to_async
from django.contrib.auth.models import Permission, User
from django.core.exceptions import ImproperlyConfigured, PermissionDenied
from django.core.handlers.wsgi import WSGIHandler
from django.core.management import call_command
from django.db import OperationalError, connection, transaction
from django.db.models import F
from django.http import HttpResponse, StreamingHttpResponse
from django.template import engines
from django.template.response import TemplateResponse
from django.test import TestCase, override_settings
from django.urls import path

from blog.models import Post
from mysite import urls
from scuta_django import _settings, gate, ring
from shop.models import Product

HASHES = "SELECT password FROM auth_user"
PRODUCTS = "SELECT name FROM shop_product"
POSTS = "SELECT title FROM blog_post"


def run(sql: str) -> str:
    with connection.cursor() as cursor:
        cursor.execute(sql)
        return str(cursor.fetchall())


def run_and_close(sql: str) -> str:
    try:
        return run(sql)
    finally:
        connection.close()


def plain(request: Any) -> Any:
    return HttpResponse(run(request.GET["sql"]))


def template(request: Any) -> Any:
    page = engines["django"].from_string("{{ rows }}")
    rows = {"rows": lambda: run(request.GET["sql"])}
    return TemplateResponse(request, page, rows)


def stream(request: Any) -> Any:
    return StreamingHttpResponse(map(run, [request.GET["sql"]]))


async def coroutine(request: Any) -> Any:
    task = asyncio.ensure_future(sync_to_async(run)(request.GET["sql"]))
    return HttpResponse(await task)


def thread(request: Any) -> Any:
    context = contextvars.copy_context()
    with ThreadPoolExecutor() as pool:
        rows = pool.submit(
            lambda: context.run(run_and_close, request.GET["sql"]))
    return HttpResponse(rows.result())


def profile(request: Any) -> Any:
    if "hash" in request.GET:
        return HttpResponse(request.user.password)
    if "promote" in request.GET:
        request.user.is_superuser = True
    request.user.save()
    request.session["seen"] = True
    return HttpResponse(str(request.user.has_perm("blog.add_post")))


def hash_middleware(get_response: Any) -> Any:
    return lambda request: HttpResponse(run(HASHES))


VIEWS: list[Any] = [plain, template, stream, coroutine, thread]
urlpatterns = urls.urlpatterns + [
    path("unlisted", plain),
    path("profile", profile),
    *[path(f"listed/{v.__name__}", v, name="listed") for v in VIEWS],
    *[path(f"decorated/{v.__name__}", ring("2/shop")(v), name="zero")
      for v in VIEWS],
]


@override_settings(
    ROOT_URLCONF=__name__,
    PASSWORD_HASHERS=["django.contrib.auth.hashers.MD5PasswordHasher"])
class Cases(TestCase):
    def setUp(self) -> None:
        self.user = User.objects.create_user("ann", password="secret")
        Product.objects.create(name="Tea")
        self.configure(
            DEFAULT=3, APPS={"shop": "2/shop", "blog": "2/blog"},
            ROUTES={"admin:*": 0, "listed": "2/shop", "zero": 0})

    def configure(self, **setting: Any) -> None:
        with self.settings(SCUTA=setting):
            _settings.load()

    def tearDown(self) -> None:
        _settings.load()

    def denied(self) -> Any:
        return self.assertRaisesRegex(Exception, r"114[23].*denied")

    def get(self, url: str, sql: str = "") -> bytes:
        response = self.client.get(url, {"sql": sql} if sql else {})
        self.assertEqual(response.status_code, 200)
        return bytes(response.getvalue())

    def test_every_kind_of_view_keeps_its_ring(self) -> None:
        for way in ("listed", "decorated"):
            for view in VIEWS:
                url = f"/{way}/{view.__name__}"
                with self.subTest(url):
                    self.get(url, PRODUCTS)
                    for sql in (HASHES, POSTS):
                        with self.denied():
                            self.get(url, sql)

    async def test_asgi(self) -> None:
        for view in ("plain", "template", "coroutine"):
            url = f"/listed/{view}?sql="
            response = await self.async_client.get(url + PRODUCTS)
            self.assertContains(response, "Tea")
            with self.denied():
                await self.async_client.get(url + POSTS)

    def test_what_is_not_listed_is_in_the_default_ring(self) -> None:
        self.assertIn(
            b"ann", self.get("/unlisted", "SELECT username FROM auth_user"))
        with self.denied():
            self.get("/unlisted", PRODUCTS)
        with self.denied(), ThreadPoolExecutor() as pool:
            pool.submit(run_and_close, PRODUCTS).result()

    @override_settings(MIDDLEWARE=[f"{__name__}.hash_middleware"])
    def test_middleware_is_in_the_default_ring(self) -> None:
        with self.denied():
            self.get("/admin/")

    def test_a_worker_enters_its_ring(self) -> None:
        task = ring("2/shop")(run_and_close)
        with ThreadPoolExecutor(1) as pool:
            pool.submit(task, PRODUCTS).result()
            with self.denied():
                pool.submit(task, POSTS).result()

    def test_nesting_only_loses_rights(self) -> None:
        for inner in ("0", "1", "2/blog", "2/blog+shop"):
            with ring("2/shop"), ring(inner), self.denied():
                run(POSTS)
        with ring("2/shop"), ring(0):
            self.assertIn("Tea", run(PRODUCTS))
        with ring(3), self.denied():
            self.get("/listed/plain", PRODUCTS)

    def test_gate(self) -> None:
        products = gate("2/shop", callers=2)(run)
        with ring("2/blog"):
            self.assertIn("Tea", products(PRODUCTS))
            with self.denied():
                run(PRODUCTS)
        with ring(3), self.assertRaises(PermissionDenied):
            products(PRODUCTS)

    def test_querysets_keep_the_ring_that_built_them(self) -> None:
        with ring("2/shop"):
            own = Product.objects.all()
            posts = Post.objects.all()
            raw = Post.objects.raw("SELECT * FROM blog_post")
        self.assertEqual(own.get().name, "Tea")
        uses = [
            lambda: list(posts), lambda: list(raw), posts.count, posts.exists,
            lambda: list(raw.using("default")), posts.delete,
            lambda: list(posts.iterator()), posts[:1].count,
            lambda: posts.update(title=F("title")),
            lambda: list(Post.objects.filter(id=1) | posts.filter(id=2)),
            lambda: list(Post.objects.union(posts)),
            lambda: list(User.objects.filter(id__in=posts.values("id"))),
        ]
        for number, use in enumerate(uses):
            with self.subTest(number), self.denied():
                # A failed write would mark the test's transaction as broken.
                with transaction.atomic():
                    use()
        self.assertIn("md5", run(HASHES))

    def test_generator(self) -> None:
        @ring("2/shop")
        def rows() -> Iterator[str]:
            yield run(PRODUCTS)
            yield run(HASHES)

        steps = rows()
        self.assertIn("Tea", next(steps))
        self.assertIn("md5", run(HASHES))
        with self.denied():
            next(steps)

    def test_cursors(self) -> None:
        rows = [("a",), ("100%",)]
        with ring("2/shop"), connection.cursor() as cursor:
            cursor.executemany(
                "INSERT INTO shop_product (name) VALUES (%s)", rows)
            self.assertEqual(cursor.rowcount, 2)
            with self.denied():
                cursor.executemany(
                    "INSERT INTO blog_post (title) VALUES (%s)", rows)
            with self.denied():
                connection.connection.cursor().execute(HASHES)

    def test_a_condition_does_not_hide_a_denial(self) -> None:
        page = engines["django"].from_string(
            "{% if True and posts %}paywall{% endif %}")
        with ring("2/shop"):
            with self.assertRaisesRegex(OperationalError, "denied"):
                page.render({"posts": Post.objects.all()})
            self.assertEqual(page.render({"posts": [1]}), "paywall")

    def test_commands(self) -> None:
        call_command("stock", "Rice")
        self.assertIn("Rice", run(PRODUCTS))
        with mock.patch("shop.management.commands.stock.Command.handle",
                        lambda *args, **options: run(POSTS)), self.denied():
            call_command("stock", "Rice")
        with ring(3), self.denied():
            call_command("dumpdata", "auth.User")

    def test_the_logged_in_user(self) -> None:
        self.user.user_permissions.add(
            Permission.objects.get(codename="add_post"))
        login = {"username": "ann", "password": "wrong"}
        self.assertContains(
            self.client.post("/accounts/login/", login), "correct username")
        login["password"] = "secret"
        response = self.client.post("/accounts/login/", login)
        self.assertEqual(response.status_code, 302)
        self.assertEqual(self.get("/profile"), b"True")
        self.client.post("/blog/sign/", {"name": "Ann"})
        for url in ("/profile?hash", "/profile?promote"):
            with self.denied(), transaction.atomic():
                self.get(url)
        with self.denied():
            self.get("/unlisted", "SELECT session_key FROM django_session")

        self.user.refresh_from_db()
        self.assertEqual(self.user.first_name, "Ann")
        self.assertIsNotNone(self.user.last_login)
        self.assertTrue(self.user.check_password("secret"))

        self.assertIn(b"ann", self.get("/blog/"))
        self.user.set_password("another")
        self.user.save()
        self.assertNotIn(b"ann", self.get("/blog/"))

    def test_the_admin(self) -> None:
        User.objects.create_superuser("root", password="secret")
        self.client.post(
            "/admin/login/", {"username": "root", "password": "secret"})
        self.client.post("/admin/password_change/", {
            "old_password": "secret",
            "new_password1": "another", "new_password2": "another"})
        self.assertIn(b"ann", self.get("/admin/auth/user/"))
        root = User.objects.get(username="root")
        self.assertTrue(root.check_password("another"))

    def test_wrong_settings(self) -> None:
        cases: list[tuple[dict[str, Any], str]] = [
            ({"DEFAULT": 0}, "cannot be 0"),
            ({"DEFAULT": "3/shop"}, "without a compartment"),
            ({"DEFAULT": True}, "not a ring"),
            ({"APP": {}}, "'APP' is not one of"),
            ({"APPS": ["shop"]}, "must be a dict"),
            ({"APPS": {"shopp": 2}}, "'shopp' is not an installed app"),
            ({"APPS": {"shop": 64}}, "not a ring"),
            ({"APPS": {"shop": "2/a*/"}}, "not a ring"),
            ({"APPS": {"shop": "0/shop"}}, "every compartment"),
            ({"APPS": {"shop": 4}}, "less privileged than DEFAULT"),
            ({"COMMANDS": {"stok": 2}}, "'stok' is not a command"),
            ({"ROUTES": {"admin": 0}}, "'admin' is not the name of a URL"),
        ]
        for setting, message in cases:
            with self.assertRaisesRegex(ImproperlyConfigured, message):
                self.configure(**{"DEFAULT": 3, **setting})
                WSGIHandler()
