"""config/mosquitto as shipped, but for its folder and port, under real Mosquitto."""

import asyncio
import shutil
import ssl
import subprocess

import aiomqtt
import pytest

from tests import needs
from tests.delivery.sending import deliver, publish, running, to, until
from tests.servers import Mosquitto

SHIPPED = needs.PROJECT / "config/mosquitto"


@pytest.fixture(scope="module")
def secure(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secure")
    needs.program("openssl")
    make = [SHIPPED / "make-certificates", "127.0.0.1"]
    subprocess.run(make, cwd=folder, check=True)
    # Clients trust the first run's authority, and the broker has a renewed certificate.
    authority = shutil.copy(folder / "ca.pem", folder / "trusted.pem")
    subprocess.run(make, cwd=folder, check=True)
    shutil.copy(SHIPPED / "acl", folder)
    (folder / "passwords").touch(0o600)
    for user in ("hub", "FKT", "SAY"):
        add = [needs.program("mosquitto_passwd"), "-b", folder / "passwords", user, f"{user}-pw"]
        subprocess.run(add, check=True)
    settings = (SHIPPED / "acquisd.conf").read_text().replace("/etc/mosquitto/acquisd", str(folder))
    assert "\nlistener 8883\n" in settings
    with Mosquitto(folder, settings.replace("\nlistener 8883\n", "\n")) as server:
        server.authority = authority
        yield server


def client(server, user, **options):
    options.setdefault("password", f"{user}-pw")
    options.setdefault("tls_context", ssl.create_default_context(cafile=server.authority))
    options["timeout"] = needs.PATIENCE_S
    return aiomqtt.Client("127.0.0.1", server.port, username=user, **options)


async def topics_until(listener, last):
    topics = []
    async with asyncio.timeout(needs.PATIENCE_S):
        while last not in topics:
            message = await anext(listener.messages)
            if not message.retain:
                topics.append(message.topic.value)
    return topics


async def test_station_publishes_only_as_itself_and_cannot_oust_the_hub(secure):
    async with (
        client(secure, "hub", identifier="hub") as hub,
        client(secure, "FKT", identifier="hub") as station,
    ):
        await hub.subscribe("acquisd/#")
        forbidden = ["SAY/offer", "SAY/chunk/any", "SAY/status", "SAY/reply", "node/offer"]
        for topic in [*forbidden, "centre/hub", "FKT/hub", "FKT/want", "SAY/want", "FKT/offer"]:
            await station.publish(f"acquisd/{topic}", b"x", qos=1)
        assert await topics_until(hub, "acquisd/FKT/offer") == ["acquisd/FKT/offer"]


async def test_station_reads_only_its_own_replies(secure):
    async with client(secure, "hub") as hub, client(secure, "FKT") as station:
        await station.subscribe("acquisd/#")
        async with client(secure, "SAY") as other:
            await other.publish("acquisd/SAY/chunk/centre", b"x", qos=1)
        for code in ("SAY", "FKT"):
            await hub.publish(f"acquisd/{code}/reply", b"x", qos=1)
        assert await topics_until(station, "acquisd/FKT/reply") == ["acquisd/FKT/reply"]


async def test_hub_may_ask_a_station_for_missing_hours(secure):
    async with client(secure, "hub") as hub, client(secure, "FKT") as station:
        await station.subscribe("acquisd/FKT/want")
        await hub.publish("acquisd/FKT/want", b"x", qos=1)
        assert await topics_until(station, "acquisd/FKT/want") == ["acquisd/FKT/want"]


@pytest.mark.parametrize(("user", "password"), [(None, None), ("FKT", "SAY-pw")])
async def test_nobody_gets_in_without_the_password(secure, user, password):
    with pytest.raises(aiomqtt.MqttError, match="Not authorized"):
        await client(secure, user, password=password).__aenter__()


async def test_files_travel_from_station_to_hub(secure, start_hub, archive, real_products):
    def account(user):
        return {"username": user, "password": f"{user}-pw", "ca_file": str(secure.authority)}

    url = f"mqtts://127.0.0.1:{secure.port}"
    hub = start_hub(sources=[{"url": url, **account("hub")}], stations=["FKT"], relays=[])
    publish(archive, real_products)
    await deliver(archive, to(url, **account("FKT")))
    assert hub.archived() == real_products


async def test_deleted_file_comes_back_over_the_hubs_one_connection(
    secure, start_hub, archive, real_products
):
    def account(user):
        return {"username": user, "password": f"{user}-pw", "ca_file": str(secure.authority)}

    url = f"mqtts://127.0.0.1:{secure.port}"
    hub = start_hub(sources=[{"url": url, **account("hub")}])
    publish(archive, real_products)
    async with running(archive, to(url, **account("FKT"))) as outbox:
        await outbox.drained()
        path = next(hub.data_dir.glob("archive/**/*.TEC"))
        path.unlink()
        await until(path.exists, "the file to come back")
    assert hub.log().count("taking files") == 1
