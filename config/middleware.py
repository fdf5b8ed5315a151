from collections.abc import Callable

from django.http import HttpRequest, HttpResponseBase, JsonResponse

Handler = Callable[[HttpRequest], HttpResponseBase]


def refuse_null_characters(get_response: Handler) -> Handler:
    """PostgreSQL cannot hold one, so a lookup or search with one would be a server error."""

    def middleware(request: HttpRequest) -> HttpResponseBase:
        if "\x00" in request.path or "%00" in request.META.get("QUERY_STRING", ""):
            return JsonResponse(
                {"detail": "The address holds a null character.", "errors": []}, status=400
            )
        return get_response(request)

    return middleware
