<?php
// rows.php is written by the benchmark, as an array that opcache keeps.
function page(array $rows): void { ?><!doctype html><title><?= htmlspecialchars($_GET['q']) ?></title><p>Hello, <?= htmlspecialchars($_COOKIE['user']) ?></p><table><?php
    foreach ($rows as $row) { ?><tr><td><?= htmlspecialchars($row['id']) ?></td><td><?= htmlspecialchars($row['name']) ?></td><td><?= htmlspecialchars($row['note']) ?></td></tr><?php }
?></table><footer>The end</footer><?php }

switch (strtok($_SERVER['REQUEST_URI'], '?')) {
    case '/hello':
        echo 'Hello, world!';
        break;
    case '/page':
        page(require __DIR__ . '/rows.php');
        break;
    case '/form':
        header('Content-Type: application/json');
        echo json_encode(array_values($_POST));
        break;
    case '/sqlite':
        $select = (new PDO('sqlite:' . __DIR__ . '/items.db', null, null, [PDO::ATTR_PERSISTENT => true]))
            ->prepare('SELECT id, name, note FROM items WHERE id > ? LIMIT 50');
        $select->execute([0]);
        page($select->fetchAll(PDO::FETCH_ASSOC));
        break;
    case '/cached':
        $key = "page {$_GET['q']} {$_COOKIE['user']}";
        if (($page = apcu_fetch($key)) === false) {
            ob_start();
            page(require __DIR__ . '/rows.php');
            apcu_store($key, $page = ob_get_clean());
        }
        echo $page;
}
