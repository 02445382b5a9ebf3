import io
import os

import django
from django.conf import settings
from django.core.management import call_command
from django.db import IntegrityError, connection, transaction
from django.db.models import Count, F, Q
from django.db.models.functions import TruncYear, Upper

from samples import equal

APPS = ["admin", "auth", "contenttypes", "sessions", "sites", "flatpages", "redirects"]
settings.configure(
    SECRET_KEY="test",
    USE_TZ=True,
    DATABASES={"default": {"ENGINE": "django.db.backends.postgresql", "NAME": os.environ["PGDATABASE"]}},
    INSTALLED_APPS=[f"django.contrib.{app}" for app in APPS],
)
django.setup()


def manage(*args: str, **options: object) -> str:
    out = io.StringIO()
    call_command(*args, stdout=out, **options)
    return out.getvalue()


def main() -> None:
    from django.contrib.auth.models import Group, Permission, User
    from django.contrib.sessions.backends.db import SessionStore

    manage("migrate")
    assert "No migrations to apply" in manage("migrate")

    users = User.objects.bulk_create(User(username=f"user{i}", email=f"u{i}@Example.com") for i in range(20))
    editors = Group.objects.create(name="editors")
    editors.permissions.set(Permission.objects.filter(codename__startswith="change_"))
    editors.user_set.add(*users[:5])
    with transaction.atomic():
        try:
            with transaction.atomic():
                User.objects.create(username="user1")
            raise AssertionError("a duplicate was accepted")
        except IntegrityError:
            User.objects.select_for_update().get(username="user1").delete()

    assert User.objects.get(username="user0").has_perm("auth.change_user")
    equal(User.objects.filter(Q(email__icontains="EXAMPLE") & ~Q(groups=editors)).update(first_name=Upper(F("username"))), 15)
    equal(list(Group.objects.annotate(n=Count("user")).values_list("name", "n")), [("editors", 4)])
    equal([row["n"] for row in User.objects.values(year=TruncYear("date_joined")).annotate(n=Count("*"))], [19])
    equal([u.first_name for u in User.objects.filter(username__regex=r"r1[89]$").order_by("-id").iterator()], ["USER19", "USER18"])

    session = SessionStore()
    session["cart"] = [1, 2]
    session.create()
    equal(SessionStore(session.session_key)["cart"], [1, 2])

    models = manage("inspectdb")
    assert "username = models.CharField(unique=True, max_length=150)" in models, models
    assert "group = models.ForeignKey(AuthGroup, models.DO_NOTHING)" in models, models

    manage("flush", interactive=False)
    equal(User.objects.create(username="first").id, 1)
    for app in APPS:
        manage("migrate", app, "zero")
    equal(connection.introspection.table_names(), ["django_migrations"])
    print("Django", django.__version__)


main()
