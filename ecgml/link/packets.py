"""Put numbered packets in order."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ecgml.errors import InputError
from ecgml.record import as_samples
from ecgml.support.arrays import Floats


class PacketStream:
    """Put numbered packets of one size in order, as samples for `Monitor.push`.

    Parameters
    ----------
    counter_bits : int
        The width of the packet number, which wraps. Less than half its range may be lost in a row.
    first : int, optional
        The number of the first packet; by default, whichever arrives first.
    request : callable, optional
        Called, up to three times, with the number of a packet to send again.
    patience : int
        How many later packets may arrive before a missing one is given up.
    on_loss : str
        "gap" puts missing samples in its place; "corrupt" ends the recording there.

    Attributes
    ----------
    ended : bool
        Whether the recording is over.
    corrupted : bool
        Whether a lost packet ended it.
    n_lost : int
        Packets given up.
    n_duplicates : int
        Packets dropped because they came twice, or too late.

    Examples
    --------
    >>> from ecgml.link import PacketStream
    >>> asked = []
    >>> stream = PacketStream(request=asked.append)
    >>> [stream.receive(number, [0.1, 0.2]).size for number in (254, 0, 255)], asked
    ([2, 0, 4], [255])
    """

    def __init__(
        self,
        *,
        counter_bits: int = 8,
        first: int | None = None,
        request: Callable[[int], object] | None = None,
        patience: int = 16,
        on_loss: Literal["gap", "corrupt"] = "gap",
    ) -> None:
        if on_loss not in ("gap", "corrupt"):
            raise InputError(f"on_loss is {on_loss!r}. Use 'gap' or 'corrupt'.")
        if not 2 <= counter_bits <= 64 or not 0 <= patience < 2 ** (counter_bits - 1):
            raise InputError(
                f"A patience of {patience} does not suit a counter of {counter_bits} bits. "
                "Keep it under half the counter's range."
            )
        self._modulus, self._request = 2**counter_bits, request
        self._patience, self._on_loss = patience, on_loss
        self._next, self._newest = first, -1 if first is None else first - 1
        self._waiting: dict[int, Floats] = {}
        self._asked_at: dict[int, int] = {}
        self._ready: list[Floats] = []
        self._shape: tuple[int, ...] | None = None
        self.ended = self.corrupted = False
        self.n_lost = self.n_duplicates = 0

    def receive(self, number: int, samples: ArrayLike, *, touching: bool = True) -> Floats:
        """Take a packet as it arrives.

        Parameters
        ----------
        number : int
            The packet's counter.
        samples : array, shape (leads, samples), or (samples,) for one lead
            Its content.
        touching : bool
            False ends the recording before this packet. Later packets are ignored.

        Returns
        -------
        ndarray, shape (leads, samples)
            The samples that are now in order; there may be none.

        Examples
        --------
        >>> from ecgml.link import PacketStream
        >>> PacketStream().receive(7, [1, 2]).tolist()
        [[1.0, 2.0]]
        """
        packet = np.atleast_2d(as_samples(samples))
        if packet.ndim != 2 or packet.shape != (self._shape or packet.shape):
            raise InputError(
                f"Packet {number} has shape {packet.shape}, unlike the others' {self._shape}. "
                "Send (leads, samples) of one size; earlier packets are kept."
            )
        self._shape = packet.shape
        if self._next is None:
            self._next, self._newest = int(number), int(number) - 1
        half = self._modulus // 2
        place = self._newest + (int(number) - self._newest + half) % self._modulus - half
        if self.ended:
            return self._released()
        if place < self._next or place in self._waiting:
            self.n_duplicates += 1
        elif not touching:
            self._newest = place - 1
            return self.close()
        else:
            self._waiting[place], self._newest = packet, max(self._newest, place)
            self._advance(self._newest - self._patience)
            self._ask_again()
        return self._released()

    def close(self) -> Floats:
        """Stop waiting for missing packets, and end the recording.

        Returns
        -------
        ndarray, shape (leads, samples)
            What was still held back, with NaN for lost packets.

        Examples
        --------
        >>> from ecgml.link import PacketStream
        >>> stream = PacketStream(first=0)
        >>> held_back = stream.receive(1, [5])
        >>> stream.close().tolist()
        [[nan, 5.0]]
        """
        self._advance(self._newest + 1)
        self.ended = True
        return self._released()

    def _advance(self, give_up_before: int) -> None:
        while not self.ended and self._next is not None and self._next <= self._newest:
            if self._next not in self._waiting:
                if self._next >= give_up_before:
                    return
                self.n_lost += 1
                if self._on_loss == "corrupt":
                    self.ended = self.corrupted = True
                    return
                self._waiting[self._next] = np.full(self._shape or (), np.nan, np.float32)
            self._ready.append(self._waiting.pop(self._next))
            self._asked_at.pop(self._next, None)
            self._next += 1

    def _ask_again(self) -> None:
        """At once, and twice more within the patience, since a request can be lost too."""
        if self._request is None or self._next is None or self.ended:
            return
        for place in range(self._next, self._newest):
            waited = self._newest - self._asked_at.get(place, -self._modulus)
            if place >= self._next and place not in self._waiting and waited > self._patience / 3:
                self._asked_at[place] = self._newest
                self._request(place % self._modulus)

    def _released(self) -> Floats:
        ready, self._ready = self._ready, []
        return np.hstack([np.empty(((self._shape or (1,))[0], 0), np.float32), *ready])
