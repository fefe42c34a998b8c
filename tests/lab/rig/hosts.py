"""Hosts and the switches between them, made of namespaces. No link of the lab touches a real interface."""

import ctypes
import os
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

from tests.waiting import PATIENCE_S, wait_for

CLONE_NEWNET = 0x40000000
LONGEST_LIFE_S = 3600  # a host ends by itself if the test run that made it is killed


class Process:
    """A program running on a host, with its output in a file."""

    def __init__(self, popen, log):
        self.popen = popen
        self.log = log

    @property
    def output(self):
        return self.log.read_text(errors="replace")

    @property
    def pid(self):
        """The program's own process id; `popen` is the nsenter that waits for it."""
        return wait_for(lambda: children(self.popen.pid), f"{self.log.name} to start")[0]

    def wait_for_output(self, text, times=1, timeout=PATIENCE_S):
        def seen():
            ended = self.popen.poll() is not None
            found = self.output.count(text) >= times
            assert found or not ended, f"{self.log.name} ended without saying {text!r}:\n{self.output}"
            return found

        wait_for(seen, f"{text!r} in {self.log}", timeout)

    def send_signal(self, number):
        os.kill(self.pid, number)
        if number == signal.SIGCONT:  # nsenter stops along with its child
            self.popen.send_signal(number)

    def stop(self, number=signal.SIGTERM):
        """Ends the program and returns its exit status."""
        if self.popen.poll() is None:
            self.send_signal(number)
        return self.popen.wait(60)


class Host:
    """A process tree with its own network, mounts, host name and process ids."""

    def __init__(self, name, folder):
        self.name = name
        self.folder = folder
        self.processes = []
        folder.mkdir()
        (folder / "resolv.conf").write_text("nameserver 127.0.0.1\n")
        (folder / "hosts").write_text(f"127.0.0.1 localhost {name}\n::1 localhost\n")
        boot = f"""
            mount -t tmpfs tmpfs /run
            mount -t sysfs sysfs /sys
            mount --bind {folder}/resolv.conf /etc/resolv.conf
            mount --bind {folder}/hosts /etc/hosts
            hostname {name}
            ip link set lo up
            echo 0 > /proc/sys/net/ipv6/conf/default/accept_dad
            echo ready
            exec bash -c 'sleep {LONGEST_LIFE_S} & wait'
        """
        command = ["unshare", "-n", "-m", "-u", "-p", "-f", "--kill-child", "--mount-proc", "sh", "-ec", boot]
        self._init = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        )
        greeting = self._init.stdout.readline()
        assert greeting == b"ready\n", f"host {name} did not start: {greeting}"
        self.pid = children(self._init.pid)[0]

    def _entered(self, command):
        return ["nsenter", "-t", str(self.pid), "-n", "-m", "-u", "-p", f"--wd={self.folder}", "--", *map(str, command)]

    def run(self, *command, check=True, timeout=120, env=None, input=""):
        """Runs a command to its end; the result has `stdout`, `stderr` and `returncode`."""
        done = subprocess.run(
            self._entered(command),
            input=input,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=timeout,
            env=os.environ | (env or {}),
        )
        assert not check or done.returncode == 0, f"{command} on {self.name}:\n{done.stdout}\n{done.stderr}"
        return done

    def start(self, *command, env=None):
        log = self.folder / f"{Path(command[0]).name}-{len(self.processes)}.log"
        with log.open("wb") as output:
            popen = subprocess.Popen(
                self._entered(command),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                env=os.environ | (env or {}),
            )
        self.processes.append(Process(popen, log))
        return self.processes[-1]

    @contextmanager
    def inside(self):
        """Moves this thread into the host's network. Sockets and threads made meanwhile stay there."""
        with Path("/proc/thread-self/ns/net").open() as home, Path(f"/proc/{self.pid}/ns/net").open() as there:
            _join(there)
            try:
                yield
            finally:
                _join(home)

    def destroy(self):
        os.kill(self.pid, signal.SIGKILL)
        for process in self.processes:
            process.popen.send_signal(signal.SIGCONT)
            process.popen.wait(60)
        self._init.communicate(timeout=60)


class Lab:
    """Subnet N is 10.99.N.0/24 and fd99:N::/64, on a switch of its own."""

    def __init__(self, folder):
        self.folder = folder
        self.hosts = []
        self.cleanups = []  # called before the hosts are destroyed
        self._subnets = set()
        self._switch = self.host("switch")

    def host(self, name):
        self.hosts.append(Host(name, self.folder / name))
        return self.hosts[-1]

    def plug(self, host, subnet, number, interface=None):
        """Gives a host the interface e<subnet>, at 10.99.<subnet>.<number> and fd99:<subnet>::<number>."""
        interface = interface or f"e{subnet}"
        port = f"p{subnet}-{number}"
        on_switch = [] if subnet in self._subnets else [f"link add br{subnet} up type bridge mcast_snooping 0"]
        self._subnets.add(subnet)
        on_switch += [
            f"link add {port} type veth peer name {interface} netns {host.pid}",
            f"link set {port} master br{subnet} up",
        ]
        # Only the network is entered: the host's process id means nothing in the switch's own numbering.
        batch = ["nsenter", "-t", str(self._switch.pid), "-n", "ip", "-batch", "-"]
        subprocess.run(batch, input="\n".join(on_switch), text=True, check=True)
        on_host = [
            f"addr add 10.99.{subnet}.{number}/24 brd + dev {interface}",
            f"addr add fd99:{subnet}::{number}/64 dev {interface}",
            f"link set {interface} up",
        ]
        host.run("ip", "-batch", "-", input="\n".join(on_host))
        wait_for(lambda: "fe80::" in host.run("ip", "addr", "show", interface).stdout, f"{interface} to come up")

    def slow_down(self, subnet, number, queue_octets=1_000_000):
        """Delivers to one host at 6 Mbit/s, as Wi-Fi multicasts. What overflows the queue is lost."""
        shape = f"tc qdisc replace dev p{subnet}-{number} root tbf rate 6mbit burst 1600 limit {queue_octets}"
        self._switch.run(*shape.split())

    def router(self, name, *subnets):
        """A host that is number 1 on each of the subnets and forwards between them."""
        host = self.host(name)
        host.run("sysctl", "-qw", "net.ipv4.ip_forward=1", "net.ipv6.conf.all.forwarding=1")
        for subnet in subnets:
            self.plug(host, subnet, 1)
        return host

    def station(self, name, subnet, number=10):
        """A host on one subnet, whose default route is that subnet's router."""
        host = self.host(name)
        self.plug(host, subnet, number)
        routes = f"route add default via 10.99.{subnet}.1\nroute add default via fd99:{subnet}::1"
        host.run("ip", "-batch", "-", input=routes)
        return host

    def destroy(self):
        for cleanup in reversed(self.cleanups):
            cleanup()
        for host in reversed(self.hosts):
            host.destroy()


def children(pid):
    listed = subprocess.run(["pgrep", "-P", str(pid)], capture_output=True, text=True)
    return [int(each) for each in listed.stdout.split()]


def _join(namespace):
    if ctypes.CDLL(None, use_errno=True).setns(namespace.fileno(), CLONE_NEWNET) != 0:
        raise OSError(ctypes.get_errno(), "cannot enter the network namespace")
