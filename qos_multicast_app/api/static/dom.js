// Elements are described as values, and the document is brought into line with them. That keeps
// focus, selected text and a click under way. Nothing is ever parsed as HTML.

export const byId = (id) => document.getElementById(id);

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

// `tag` may carry classes, as in "span.badge.bad". Attributes may be left out.
export function h(tag, ...rest) {
  const hasAttributes = rest[0]?.constructor === Object && !rest[0].tag;
  const [name, ...classes] = tag.split(".");
  const attributes = { class: classes.join(" ") || undefined, ...(hasAttributes && rest.shift()) };
  return { tag: name, attributes, children: present(rest) };
}

const applied = new WeakMap();

function setAttributes(element, attributes) {
  const before = applied.get(element) ?? {};
  for (const name of Object.keys({ ...before, ...attributes })) {
    const value = attributes[name];
    if (value === before[name]) continue;
    if (name.startsWith("on")) element[name] = value ?? null;
    else if (value == null) element.removeAttribute(name);
    else element.setAttribute(name, value);
  }
  applied.set(element, attributes);
}

export function render(parent, ...content) {
  const children = present(content);
  while (parent.childNodes.length > children.length) parent.lastChild.remove();
  children.forEach((child, index) => {
    let node = parent.childNodes[index];
    if (node?.nodeName.toLowerCase() !== (child.tag ?? "#text")) {
      const fresh = child.tag ? document.createElement(child.tag) : document.createTextNode("");
      if (node) node.replaceWith(fresh); else parent.append(fresh);
      node = fresh;
    }
    if (child.tag) {
      setAttributes(node, child.attributes);
      render(node, child.children);
    } else if (node.data !== String(child)) {
      node.data = child;
    }
  });
}
