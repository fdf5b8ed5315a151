from django.conf import settings
from django.contrib.auth.models import User
from django.db import models
from django.db.models.functions import Now


class ApiToken(models.Model):
    """Only the hash is kept, so a copy of the database gives nobody a token."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="api_tokens")
    sha256 = models.CharField(max_length=64, unique=True, editable=False)
    created_at = models.DateTimeField(db_default=Now(), editable=False)

    class Meta:
        verbose_name = "API token"

    def __str__(self) -> str:
        return f"Token {self.pk} of {self.user}"


class Attempts(models.Model):
    """A count towards a rate limit. It is here, not in a cache, so every web process shares it."""

    key = models.CharField(max_length=64, primary_key=True)
    count = models.IntegerField()
    resets_at = models.DateTimeField()


class IdempotencyKey(models.Model):
    """The answer that a request got, to give again if the request is repeated."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="+")
    key = models.CharField(max_length=200)
    request_sha256 = models.CharField(max_length=64)
    status = models.SmallIntegerField()
    answer = models.JSONField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["user", "key"], name="one_answer_a_key")]


class Staff(User):
    """The logins that a supervisor may manage, without the run of Django's users and groups."""

    class Meta:
        proxy = True
        default_permissions = ("add", "change", "view")
        verbose_name = "staff member"
        verbose_name_plural = "staff"

    def __str__(self) -> str:
        return self.get_full_name() or self.username


class PasswordLink(models.Model):
    """Sets a login's password once, or with no login makes the first administrator."""

    user = models.OneToOneField(
        settings.AUTH_USER_MODEL, models.CASCADE, null=True, related_name="+"
    )
    sha256 = models.CharField(max_length=64, unique=True)
    # Whoever saw a clerk's link must not gain by the clerk's promotion.
    for_administrator = models.BooleanField()
    expires_at = models.DateTimeField()

    class Meta:
        default_permissions = ()
