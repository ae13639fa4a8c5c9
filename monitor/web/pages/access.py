"""Logging in, one's own password and tokens, and the admin's list of users."""

import re

from fastapi import APIRouter, Response

from monitor.errors import Refused
from monitor.review import users
from monitor.web.visit import Admin, Anyone, Reader, Visit, as_number

router = APIRouter()


def _address(visit: Visit) -> str:
    forwarded = visit.request.headers.get("x-forwarded-for", "").rpartition(",")[2].strip()
    if forwarded and visit.proxied and visit.desk.web.behind_tls:
        return forwarded[:64]
    return visit.request.client.host if visit.request.client else ""


@router.get("/login")
def login_page(visit: Anyone) -> Response:
    return visit.page("login")


@router.post("/login")
def log_in(visit: Anyone) -> Response:
    with visit.keeping_the_form():
        user = users.authenticate(visit.database, visit.typed("name"), visit.typed("password"), _address(visit))
        with visit.database.writing() as connection:
            visit.token = users.start_login(connection, user, visit.desk.web.login_minutes)
        # Only a page of this app.
        return visit.done(to=visit.asked("next") if re.fullmatch(r"/[a-z][!-~]*", visit.asked("next")) else "/")
    return login_page(visit)


@router.post("/logout")
def log_out(visit: Reader) -> Response:
    with visit.database.writing() as connection:
        users.end_login(connection, visit.token)
    return visit.done("You are logged out.", "/login")


def _account(visit: Visit, token: str | None = None) -> Response:
    with visit.reading() as connection:
        return visit.page("account", tokens=users.tokens_of(connection, visit.user), token=token)


@router.get("/account")
def account(visit: Reader) -> Response:
    return _account(visit)


@router.post("/account")
def change_account(visit: Reader) -> Response:
    user, token = visit.user, None
    with visit.keeping_the_form():
        if visit.typed("do") == "password":
            users.authenticate(visit.database, user.name, visit.typed("current"), _address(visit))
            with visit.database.writing() as connection:
                users.save_user(connection, user.name, user.name, new=False, password=visit.typed("password"))
            return visit.done("Your password is changed. Log in with the new one.", "/login")
        with visit.database.writing() as connection:
            if visit.typed("do") == "revoke":
                users.revoke_token(connection, user, as_number(visit.typed("token"), "The token"))
                return visit.done("The token is revoked.")
            token = users.new_token(connection, user, visit.typed("label"))
    return _account(visit, token)


@router.get("/users")
def user_list(visit: Admin) -> Response:
    with visit.reading() as connection:
        return visit.page("users", users=users.list_users(connection), roles=users.ROLES)


@router.post("/users")
def save_user(visit: Admin) -> Response:
    with visit.keeping_the_form(), visit.database.writing() as connection:
        if visit.typed("name").strip().lower() == visit.user.name and visit.typed("role") not in ("", "admin"):
            raise Refused("Another admin must change your own role.")
        users.save_user(
            connection,
            visit.user.name,
            visit.typed("name"),
            new=visit.typed("do") == "add",
            role=visit.typed("role") or None,
            password=visit.typed("password") or None,
        )
        return visit.done(f"Saved {visit.typed('name')}.")
    return user_list(visit)
