"""API tokens."""

import hashlib
import secrets

from django.contrib.auth.models import Group, User
from django.core.exceptions import ValidationError
from django.db import transaction
from rest_framework import authentication
from rest_framework.exceptions import AuthenticationFailed

from accounts.models import Account
from billing.models import ApiToken
from billing.roles import CLERK
from tariffs.common.errors import Refused, quoted


def _hashed(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()


@transaction.atomic
def create_token(*, username: str, account_number: str | None) -> str:
    """A token for a user who may see that account or, without one, for a member of staff."""
    staff = account_number is None
    user = User.objects.filter(username=username).first()
    if user is None:
        user = User(username=username, is_staff=staff)
        user.set_unusable_password()
        try:
            user.full_clean()
        except ValidationError as invalid:
            raise Refused(f"{quoted(username)}: {' '.join(invalid.messages)}") from None
        user.save()
        user.groups.set(Group.objects.filter(name=CLERK) if staff else [])
    elif user.is_staff != staff:
        # A token has its user's rights, so this one would have more or fewer than were asked for.
        raise Refused(
            f"{username} is {'' if user.is_staff else 'not '}staff. Use another username."
        )
    if not staff:
        account = Account.objects.filter(number=account_number).first()
        if account is None:
            raise Refused(f"There is no account {quoted(account_number)}.")
        account.logins.add(user)
    token = secrets.token_hex(32)
    ApiToken.objects.create(user=user, sha256=_hashed(token))
    return token


class TokenAuthentication(authentication.TokenAuthentication):
    def authenticate_credentials(self, key: str) -> tuple[User, ApiToken]:
        token = ApiToken.objects.select_related("user").filter(sha256=_hashed(key)).first()
        if token is None or not token.user.is_active:
            raise AuthenticationFailed("The token is not valid.")
        return token.user, token
