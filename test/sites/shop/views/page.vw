<link rel="stylesheet" href="<% url "/media/site.css" %>">
<h1><%= title %></h1>
<a href="<% url "/" %>"></a><a href='<% url "/about" %>'></a><a href="<% url "/old" using 1 %>"></a>
<a href="<% url "/contact" %>"></a><a href="<% url "/shop" %>"></a><a href="<% url "/media" using "docs/read me.txt" %>"></a>
<% foreach link in more %><a href="<%= link %>"></a><% end %>
<form method="post" action="<% url "/order" %>"></form>
