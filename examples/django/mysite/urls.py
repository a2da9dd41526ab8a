from django.contrib import admin
from django.contrib.auth.views import LoginView
from django.urls import path

from blog import views as blog
from shop import views as shop

urlpatterns = [
    path("admin/", admin.site.urls),
    path("accounts/login/",
         LoginView.as_view(template_name="admin/login.html")),
    path("blog/", blog.posts),
    path("blog/sign/", blog.sign),
    path("shop/", shop.search),
]
