/** Event streams never drain, so a listener that closes ends them. Their clients resume. */
export function endlessStreams() {
  const open = new Set<ReadableStreamDefaultReader<Uint8Array>>();

  return {
    watch(response: Response): Response {
      if (response.headers.get("Content-Type") !== "text/event-stream" || !response.body) return response;

      const reader = response.body.getReader();
      const forget = () => open.delete(reader);
      open.add(reader);
      reader.closed.then(forget, forget);

      const body = new ReadableStream<Uint8Array>({
        async pull(controller) {
          const { done, value } = await reader.read();
          if (done) controller.close();
          else controller.enqueue(value);
        },
        cancel: () => reader.cancel(),
      });
      return new Response(body, response);
    },
    end(): void {
      for (const reader of open) void reader.cancel();
    },
  };
}
