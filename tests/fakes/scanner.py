"""A small eSCL scanner, which scans one grey page whose pixels a test can predict."""

import struct
import threading
import zlib
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

WIDTH, HEIGHT = 60, 30  # pixels, at the only resolution, which is also eSCL's unit
ROWS = [bytes((3 * x + y) % 256 for x in range(WIDTH)) for y in range(HEIGHT)]

NAMESPACES = (
    'xmlns:pwg="http://www.pwg.org/schemas/2010/12/sm" xmlns:scan="http://schemas.hp.com/imaging/escl/2011/05/03"'
)
CAPABILITIES = f"""<?xml version="1.0" encoding="UTF-8"?>
<scan:ScannerCapabilities {NAMESPACES}>
<pwg:Version>2.6</pwg:Version><pwg:MakeAndModel>Acme Laser 1</pwg:MakeAndModel>
<scan:Platen><scan:PlatenInputCaps>
<scan:MinWidth>1</scan:MinWidth><scan:MaxWidth>{WIDTH}</scan:MaxWidth>
<scan:MinHeight>1</scan:MinHeight><scan:MaxHeight>{HEIGHT}</scan:MaxHeight>
<scan:SettingProfiles><scan:SettingProfile>
<scan:ColorModes><scan:ColorMode>Grayscale8</scan:ColorMode></scan:ColorModes>
<scan:DocumentFormats><pwg:DocumentFormat>image/png</pwg:DocumentFormat></scan:DocumentFormats>
<scan:SupportedResolutions><scan:DiscreteResolutions><scan:DiscreteResolution>
<scan:XResolution>300</scan:XResolution><scan:YResolution>300</scan:YResolution>
</scan:DiscreteResolution></scan:DiscreteResolutions></scan:SupportedResolutions>
</scan:SettingProfile></scan:SettingProfiles>
</scan:PlatenInputCaps></scan:Platen>
</scan:ScannerCapabilities>"""
STATUS = f"""<?xml version="1.0" encoding="UTF-8"?>
<scan:ScannerStatus {NAMESPACES}><pwg:Version>2.6</pwg:Version><pwg:State>Idle</pwg:State></scan:ScannerStatus>"""


def png():
    def chunk(kind, body):
        return struct.pack("!I", len(body)) + kind + body + struct.pack("!I", zlib.crc32(kind + body))

    header = struct.pack("!IIBBBBB", WIDTH, HEIGHT, 8, 0, 0, 0, 0)
    pixels = zlib.compress(b"".join(b"\0" + row for row in ROWS))
    return b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", pixels) + chunk(b"IEND", b"")


class FakeScanner(ThreadingHTTPServer):
    def __init__(self, address):
        super().__init__((address, 0), _Handler)
        self.port = self.server_address[1]
        self.scanned_for = []  # the address of each client that began a job
        self.pages = []
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def server_bind(self):
        self.socket.bind(self.server_address)  # without the reverse look-up of HTTPServer's own
        self.server_address = self.socket.getsockname()

    def stop(self):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        if self.path == "/eSCL/ScannerCapabilities":
            self._answer(200, CAPABILITIES.encode())
        elif self.path == "/eSCL/ScannerStatus":
            self._answer(200, STATUS.encode())
        elif self.path == "/eSCL/ScanJobs/1/NextDocument" and self.server.pages:
            self._answer(200, self.server.pages.pop(), {"Content-Type": "image/png"})
        elif self.path == "/icon.png":
            self._answer(200, b"an icon", {"Content-Type": "image/png"})
        else:
            self._answer(404)

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.server.scanned_for.append(self.client_address[0])
        self.server.pages = [png()]
        self._answer(201, headers={"Location": f"http://{self.headers['Host']}/eSCL/ScanJobs/1"})

    def do_DELETE(self):
        self._answer(200)

    def log_message(self, *_):
        pass

    def _answer(self, status, body=b"", headers=None):
        self.send_response(status)
        for name, value in ({"Content-Type": "text/xml", "Content-Length": len(body)} | (headers or {})).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)
