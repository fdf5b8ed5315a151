"""Django's settings. docs/operating.md lists the environment variables."""

import os
from pathlib import Path

from config.environment import database_settings, listed, time_zone, whole_number
from config.navigation import NAVIGATION
from config.servers.home import home_path

BASE_DIR = Path(__file__).resolve().parents[1]
GASBILL_HOME = home_path()

# There are no defaults: the console makes each in the home when its variable is unset.
SECRET_KEY = os.environ.get("GASBILL_SECRET_KEY", "")
# Encrypts bank account numbers. It is a key apart, so that the other can be changed freely.
DATA_KEY = os.environ.get("GASBILL_DATA_KEY", "")
DEBUG = False

# Naming a public host says that a proxy in front of gasbill speaks HTTPS.
PUBLIC_HOSTS = listed("GASBILL_HOSTS")
ALLOWED_HOSTS = PUBLIC_HOSTS or ["127.0.0.1", "localhost"]
if PUBLIC_HOSTS:
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True

INSTALLED_APPS = [
    "unfold",
    "config.admin_app.AdminConfig",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "django.contrib.postgres",
    "pgtrigger",
    "rest_framework",
    "django_filters",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "config",
    "tariffs",
    "accounts",
    "billing",
]

MIDDLEWARE = [
    "config.health.answer_health_checks",
    "django.middleware.security.SecurityMiddleware",
    "config.middleware.refuse_null_characters",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "billing.portal.language.speak_the_customers_language",
    "django.contrib.auth.middleware.LoginRequiredMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
]

ROOT_URLCONF = "config.urls"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [BASE_DIR / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "libraries": {"pages": "billing.admin.tags"},
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ],
        },
    }
]

DATABASES = {"default": database_settings()}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

AUTHENTICATION_BACKENDS = ["billing.limits.LimitedBackend"]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("UserAttributeSimilarity", "MinimumLength", "CommonPassword", "NumericPassword")
]
LOGIN_URL = LOGOUT_REDIRECT_URL = "portal:sign_in"
LOGIN_REDIRECT_URL = "portal:home"

TIME_ZONE = time_zone()
# There is no LocaleMiddleware: everything is English but for what billing.wording.language speaks.
USE_I18N = True
LANGUAGES = [("en", "English"), ("es", "Spanish")]  # Each admin page looks up every one named here.
LOCALE_PATHS = [BASE_DIR / "billing" / "locale"]
FORMAT_MODULE_PATH = "config.formats"

# Served from the installed packages, so there is no collectstatic step.
STATIC_URL = "/static/"
WHITENOISE_USE_FINDERS = True

DAYS_AHEAD = whole_number("GASBILL_DAYS_AHEAD", 7)
PLANNED_DAYS_AHEAD = whole_number("GASBILL_PLANNED_DAYS_AHEAD", 30)

# Mail goes to files unless a server is named.
EMAIL_HOST = os.environ.get("GASBILL_SMTP_HOST", "")
EMAIL_BACKEND = f"django.core.mail.backends.{'smtp' if EMAIL_HOST else 'filebased'}.EmailBackend"
EMAIL_FILE_PATH = GASBILL_HOME / "mail"
EMAIL_PORT = int(os.environ.get("GASBILL_SMTP_PORT", 587))
EMAIL_HOST_USER = os.environ.get("GASBILL_SMTP_USER", "")
EMAIL_HOST_PASSWORD = os.environ.get("GASBILL_SMTP_PASSWORD", "")
EMAIL_USE_TLS = EMAIL_HOST not in ("localhost", "127.0.0.1")
EMAIL_TIMEOUT = 30
DEFAULT_FROM_EMAIL = os.environ.get("GASBILL_MAIL_FROM", "billing@localhost")

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"json": {"class": "config.logs.JsonLines"}},
    "handlers": {
        "stderr": {"class": "logging.StreamHandler", "level": "ERROR", "formatter": "json"}
    },
    "root": {"handlers": ["stderr"], "level": "WARNING"},
}

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": ["billing.api.tokens.TokenAuthentication"],
    "DEFAULT_PERMISSION_CLASSES": ["billing.api.policy.Access"],
    "DEFAULT_THROTTLE_CLASSES": ["billing.api.policy.RateLimit"],
    "DEFAULT_PARSER_CLASSES": ["billing.api.policy.ExactJson"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_PAGINATION_CLASS": "billing.api.policy.Pages",
    "DEFAULT_FILTER_BACKENDS": ["django_filters.rest_framework.DjangoFilterBackend"],
    "DEFAULT_SCHEMA_CLASS": "billing.api.schema.Schema",
    "EXCEPTION_HANDLER": "billing.api.errors.handle",
    "UNICODE_JSON": False,
    "PAGE_SIZE": 100,
}
API_REQUESTS_A_MINUTE = int(os.environ.get("GASBILL_API_RATE", 1200))
API_LARGEST_BODY = 10 * 2**20
SPECTACULAR_SETTINGS = {
    "TITLE": "gasbill",
    "VERSION": "1",
    "SERVE_INCLUDE_SCHEMA": False,
    "COMPONENT_SPLIT_REQUEST": True,
    # A generated client has this name, from when only one field was called type.
    "ENUM_NAME_OVERRIDES": {"TypeEnum": "billing.api.accounts.READ_TYPES"},
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
}

UNFOLD = {
    "SITE_TITLE": "gasbill",
    "SITE_HEADER": "gasbill",
    "SITE_SYMBOL": "mode_heat",
    "DASHBOARD_CALLBACK": "billing.admin.home.dashboard",
    "SHOW_VIEW_ON_SITE": False,
    "STYLES": [lambda request: f"{STATIC_URL}gasbill/admin.css"],
    "SIDEBAR": {"navigation": NAVIGATION},
    "COLORS": {
        "primary": {
            "50": "#eff6ff",
            "100": "#dbeafe",
            "200": "#bfdbfe",
            "300": "#93c5fd",
            "400": "#60a5fa",
            "500": "#3b82f6",
            "600": "#1d5fbf",
            "700": "#1a4f9e",
            "800": "#17417f",
            "900": "#153564",
            "950": "#0e2140",
        }
    },
}
