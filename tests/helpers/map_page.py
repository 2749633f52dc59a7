"""Read the map as it is drawn."""

from itertools import combinations


def masters(page):
    pairs = page.locator("[data-switch]").evaluate_all(
        "all => all.map(e => [e.dataset.switch, e.dataset.master])"
    )
    return dict(pairs)


def switch(page, name):
    return page.locator(f'[data-switch="{name}"]')


def labels(page):
    """Return each label's text, after the drawing that is due."""
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return page.locator(".label").all_text_contents()


def overlapping_labels(page):
    boxes = page.locator(".label").evaluate_all(
        "all => all.map(e => (box => [e.textContent, box.x, box.y, box.width, box.height])(e.getBBox()))"
    )
    return [
        (one, other)
        for (one, x, y, width, height), (other, x2, y2, width2, height2) in combinations(boxes, 2)
        if x < x2 + width2 and x2 < x + width and y < y2 + height2 and y2 < y + height
    ]


def click_point(page, number):
    box = page.locator(f'[data-point="{number}"] .halo').bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)


def saved(page, button, folder):
    """Press a button, and return the file that it saves."""
    with page.expect_download() as download:
        page.get_by_role("button", name=button).click()
    download.value.save_as(path := folder / download.value.suggested_filename)
    return path
