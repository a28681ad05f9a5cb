import threading

class Cancelled(Exception): ...

current: threading.local
