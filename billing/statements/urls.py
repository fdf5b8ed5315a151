from django.contrib.auth.views import LoginView, LogoutView
from django.urls import path

from billing.statements import views

app_name = "portal"
urlpatterns = [
    path("", views.home, name="home"),
    path("sign-in/", LoginView.as_view(template_name="portal/sign_in.html"), name="sign_in"),
    path("sign-out/", LogoutView.as_view(), name="sign_out"),
    path("balancing/<int:pk>/", views.balancing, name="balancing"),
    path("statements/<path:number>/", views.statement, name="statement"),
]
