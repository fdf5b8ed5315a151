from billing.admin import (  # noqa: F401
    accounts,
    autopay,
    bills,
    close,
    corrections,
    gas_cost,
    imports,
    meters,
    orders,
    postings,
    runs,
    transport,
)
