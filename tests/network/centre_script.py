"""A centre as a flowgraph: `centre_script.py FOLDER URL PASSWORD-FILE CA-FILE`, until a line."""

import sys

from gnuradio import gr, psdmap
from network_kit import PLAN, QUICK

folder, url, password_file, ca_file = sys.argv[1:]
subscriber = psdmap.report_subscriber(url, password_file=password_file, ca_file=ca_file)
graph = gr.top_block()
graph.msg_connect(subscriber, "reports", psdmap.fusion_center(PLAN, folder, **QUICK), "reports")
graph.start()
input()
graph.stop()
graph.wait()
psdmap.raise_failures()
