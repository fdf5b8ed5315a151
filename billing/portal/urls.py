from django.contrib.auth.views import LogoutView
from django.urls import path

from billing.portal import choices, logins, statements, views

app_name = "portal"
urlpatterns = [
    path("", views.home, name="home"),
    path("sign-in/", logins.SignIn.as_view(), name="sign_in"),
    path("sign-up/", logins.sign_up, name="sign_up"),
    path("sign-out/", LogoutView.as_view(), name="sign_out"),
    path("password/", logins.ChangePassword.as_view(), name="change_password"),
    path("password/reset/", logins.ResetPassword.as_view(), name="reset_password"),
    path("password/reset/<uidb64>/<token>/", logins.NewPassword.as_view(), name="new_password"),
    path("accounts/add/", logins.add_account, name="add_account"),
    path("accounts/<int:pk>/", views.account, name="account"),
    path("accounts/<int:pk>/usage.csv", views.usage_csv, name="usage_csv"),
    path("accounts/<int:pk>/green-button.xml", views.green_button, name="green_button"),
    path("accounts/<int:pk>/<slug:name>/", choices.task, name="task"),
    path("balancing/<int:pk>/", views.balancing, name="balancing"),
    path("statements/<path:number>.pdf", statements.statement_pdf, name="statement_pdf"),
    path("statements/<path:number>/", statements.statement, name="statement"),
]
