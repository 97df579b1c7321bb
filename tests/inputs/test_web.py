"""HTTPS on a Python that brings no certificates of its own."""

import ssl

import pytest
import trustme

from quakegrid.inputs import web


def test_certifi_stands_in_for_missing_certificates(server, tmp_path, monkeypatch):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "authority.pem")
    server.http.socket = context.wrap_socket(server.http.socket, server_side=True)
    server.pages["/"] = b"hello"
    address = server.root.replace("http", "https") + "/"
    with pytest.raises(web.WebError, match="certificate"):
        web.get(address, 10, 100)
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "none"))
    monkeypatch.setenv("SSL_CERT_DIR", str(tmp_path / "none"))
    monkeypatch.setattr("certifi.where", lambda: str(tmp_path / "authority.pem"))
    assert web.get(address, 10, 100).content == b"hello"
