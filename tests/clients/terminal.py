"""Runs a program on a real terminal: terminal.py '["wait for", "then type", ...]' PROGRAM ARGUMENT..."""

import json
import os
import pty
import select
import sys

dialogue = json.loads(sys.argv[1])
child, terminal = pty.fork()
if child == 0:
    os.execv(sys.argv[2], sys.argv[2:])

unread = b""
while select.select([terminal], [], [], 120)[0]:
    try:
        piece = os.read(terminal, 4096)
    except OSError:
        break
    sys.stdout.buffer.write(piece)
    unread += piece
    while dialogue and dialogue[0].encode() in unread:
        unread = unread.split(dialogue.pop(0).encode(), 1)[1]
        os.write(terminal, dialogue.pop(0).encode())
else:
    os.kill(child, 9)
code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
sys.exit(f"it never said {dialogue[0]!r}" if dialogue else code)
