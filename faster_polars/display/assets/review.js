// The review in a page or a notebook. Python draws each view, and escapes every value in it.
// This sends it the user's actions, and shows what comes back.

function mount(parent, keyboard, send) {
  const root = document.createElement("div");
  root.className = "fp fp-review tex2jax_ignore mathjax_ignore";
  root.tabIndex = 0;
  root.dataset.lmSuppressShortcuts = "true"; // JupyterLab has its own uses for these keys.
  root.innerHTML = '<p class="problem" role="alert" hidden></p><div>Loading…</div>';
  parent.append(root);
  const [problem, body] = root.children;
  let view = {};
  let busy = false;
  let typing;
  let shown = 0;

  async function act(request = {}) {
    busy = true;
    root.setAttribute("aria-busy", "true");
    const status = request.download && body.querySelector("[role=status]");
    if (status) status.textContent = `Writing ${request.download}. A large table takes a while…`;
    try {
      const reply = await send({ ...view, ...request });
      problem.textContent = reply.error ?? "";
      if (reply.bytes) save(reply.file, reply.bytes);
      if (reply.html) show(reply);
    } catch (error) {
      problem.textContent = error.message;
    }
    if (status) status.textContent = problem.textContent ? "" : `Downloaded ${request.download}.`;
    problem.hidden = !problem.textContent;
    busy = false;
    root.setAttribute("aria-busy", "false");
  }

  function show(reply) {
    const focused = root.getRootNode().activeElement;
    const hadFocus = root.contains(focused);
    const search = body.querySelector("input");
    const caret = search && [search.selectionStart, search.selectionEnd];
    const moved = reply.view.tab !== "entities" || reply.view.page !== view.page;
    const asked = view.query;
    const panels = body.querySelector("aside");
    view = reply.view;
    shown += 1;
    body.innerHTML = reply.html;
    if (body.querySelector("aside")) showPanels(panels);
    const field = body.querySelector("input");
    if (field && search && focused === search) {
      // The user may have typed on while the search ran.
      field.replaceWith(search);
      search.focus({ preventScroll: true });
      search.setSelectionRange(...caret);
    } else if (hadFocus) {
      root.focus({ preventScroll: true });
    }
    if (moved && hadFocus && asked === view.query && root.getBoundingClientRect().top < 0) {
      root.scrollIntoView();
    }
  }

  // The last question's panels stay until the new ones come, so that nothing jumps.
  async function showPanels(old) {
    if (old) body.querySelector("aside").replaceWith(old);
    const [aside, current] = [body.querySelector("aside"), shown];
    aside.className = "waiting";
    const reply = await send({ ...view, panels: true }).catch((e) => ({ error: e.message }));
    if (current !== shown) return;
    aside.className = "ready";
    if (reply.error) aside.textContent = reply.error;
    else aside.innerHTML = reply.panels;
  }

  function save(name, bytes) {
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob([bytes]));
    link.download = name;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  }

  // Nothing is taken while a request is under way, so no answer goes to a pair not yet seen.
  root.addEventListener("click", (event) => {
    const button = event.target.closest("button[data-request]");
    if (!button || busy || event.detail > 1) return;
    button.closest("details")?.removeAttribute("open");
    act(JSON.parse(button.dataset.request));
  });

  root.addEventListener("input", ({ target }) => {
    const search = () => {
      if (busy) typing = setTimeout(search, 50);
      else act({ query: target.value, page: 0 });
    };
    clearTimeout(typing);
    typing = setTimeout(search, 200);
  });

  (keyboard ?? root).addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.target.matches("input")) {
      if (event.key === "Escape") root.focus({ preventScroll: true });
      return;
    }
    const key = event.key.toLowerCase();
    const control = [...body.querySelectorAll("[data-key]")].find((e) => e.dataset.key === key);
    if (!control) return;
    event.preventDefault();
    event.stopPropagation();
    if (control.matches("input")) control.focus();
    else if (!event.repeat) control.click();
  });

  act();
  return root;
}

function mountPage() {
  const root = mount(document.body, document, async (request) => {
    const options = { method: "POST", body: JSON.stringify(request) };
    const response = await fetch(location.href, options).catch(() => {
      throw new Error(
        "The review has stopped, and did not confirm this last step. Your earlier answers are " +
          "saved. Run the command again, and open the address that it prints.",
      );
    });
    if (!response.ok) throw new Error(await response.text());
    const file = response.headers.get("Content-Disposition")?.match(/"(.*)"/)[1];
    return file ? { file, bytes: await response.blob() } : response.json();
  });
  root.focus();
}

function mountWidget({ model, el }) {
  // One widget may be shown in several outputs, and each gets every reply.
  const waiting = new Map();
  const receive = ({ id, reply }, buffers) => {
    waiting.get(id)?.({ ...reply, bytes: buffers?.[0] });
    waiting.delete(id);
  };
  model.on("msg:custom", receive);
  mount(el, null, (request) => {
    const id = Math.random().toString(36);
    return new Promise((resolve) => {
      waiting.set(id, resolve);
      model.send({ id, request });
    });
  });
  return () => model.off("msg:custom", receive);
}
